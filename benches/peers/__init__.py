"""Scripts that do the same work with other tools. Each prints one line of JSON."""
