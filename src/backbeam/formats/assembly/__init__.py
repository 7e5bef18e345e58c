"""From a survey and the user's options to a network: equipment, link budgets and checks."""
