"""Where each public name is defined. The package loads this when one is first used."""
