"""Lists of links and their qualities, whichever format they come from."""
