"""Results between a measurement and a fit: as records, as typed rows, and which rows are alike."""
