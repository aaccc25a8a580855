"""A table's figures for each month, and for each site and year. They come from the exact replay."""
