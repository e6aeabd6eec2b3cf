"""What a fit returns: tables, summary and prediction."""
