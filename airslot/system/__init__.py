"""What airslot needs of its host: files, optional libraries, and its packages' names."""
