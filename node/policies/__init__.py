"""Bundled policies. `some-name` is the function `some_name` in the module `some_name`."""
