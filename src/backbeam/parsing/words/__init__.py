"""What the words in a file mean: the names of attributes, roles, statuses, kinds of link, and folders."""
