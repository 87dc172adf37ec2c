"""One module a command. A command loads its heavy libraries only once it runs."""
