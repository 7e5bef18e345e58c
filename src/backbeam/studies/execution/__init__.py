"""The execution of a study: doing its runs on local processes or a cluster, and storing them in its folder.

The coordinator is the process that hands out the runs and writes the folder. The workers do the runs.
"""
