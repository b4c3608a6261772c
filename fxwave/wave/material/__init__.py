"""The known medium, and how the unknowns change the weights of the forms."""
