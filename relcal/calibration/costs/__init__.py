"""What a design is expected to cost, the design of least cost, and cost as a measure."""
