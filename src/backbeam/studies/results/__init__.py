"""The results of a campaign: tables of its runs, and means over its drops with confidence intervals."""
