"""What commands write outside the pipeline: single pages, and files for other tools."""
