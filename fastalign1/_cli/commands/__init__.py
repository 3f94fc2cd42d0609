"""fastalign1's own commands, one in each file."""
