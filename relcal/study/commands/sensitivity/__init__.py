"""What each input does to the factors, and to the reliability of the table already adopted."""
