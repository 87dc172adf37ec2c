"""The figures of a run's report, a subject to a module, and the style that all figures share."""
