"""The adaptive scheduler: prices for airtime, learnt while it runs."""
