"""What may be built, and what it must carry."""
