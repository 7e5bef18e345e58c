"""The powers, SINRs and rates of links that are on together."""
