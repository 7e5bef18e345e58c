"""The adaptive scheduler: routing, rate control and max-weight scheduling by link prices that it learns as it runs."""
