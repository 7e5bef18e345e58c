"""The options of a simulation, each declared once for Python, the command line and study files."""
