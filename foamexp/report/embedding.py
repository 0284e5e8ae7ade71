ROWS = "Rows"
