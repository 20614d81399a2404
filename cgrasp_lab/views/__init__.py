"""What people see: plots, widgets, and the helpers that the notebooks share."""
