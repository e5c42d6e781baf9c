"""What the terminal, the page and the workbook say of a result, apart from how each sets it out."""
