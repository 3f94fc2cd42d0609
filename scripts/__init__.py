"""Programs that make the files which the package ships: weights, constants and signatures."""
