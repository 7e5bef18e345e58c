"""The compiled parts that the searches share."""
