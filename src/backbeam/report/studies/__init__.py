"""The summaries and HTML reports of campaigns and of the paper's study."""
