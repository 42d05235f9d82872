"""What the plots and the report both draw, as numbers and colours. None of it needs matplotlib."""
