"""From a draft in the file's own words to a survey in ours."""
