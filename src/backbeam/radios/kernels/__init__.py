"""The compiled building blocks that the max-weight searches share."""
