"""Reading the data frame of a table, and splitting its rows into groups."""
