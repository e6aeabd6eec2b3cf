"""From the bytes of text, a worksheet or Parquet to rows of cells."""
