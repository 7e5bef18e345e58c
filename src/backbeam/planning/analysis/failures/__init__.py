"""What each single failure costs, and how much rain the guarantees stand."""
