"""Reports and exports of plans, frames and comparisons."""
