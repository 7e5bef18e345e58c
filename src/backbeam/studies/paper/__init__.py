"""The study of Gómez-Cuba and Zorzi."""
