"""The reproduction of the simulation study of Gómez-Cuba and Zorzi (arXiv:1912.04096), called the paper here."""
