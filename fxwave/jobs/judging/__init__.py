"""All that is asked of a result: is it real, how sure is it, and what is left unexplained."""
