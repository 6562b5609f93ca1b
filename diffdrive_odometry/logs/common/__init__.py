"""What the readers of bags and of CSV share: the records, and the choice of inputs and clocks."""
