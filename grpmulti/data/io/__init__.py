"""Reading tables and groups as people save them, and writing files safely."""
