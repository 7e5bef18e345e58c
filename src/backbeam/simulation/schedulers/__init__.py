"""The schedulers, which choose the links that are on in each frame and the flows that they carry."""
