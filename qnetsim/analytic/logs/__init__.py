"""What a log of measured events says of its link."""
