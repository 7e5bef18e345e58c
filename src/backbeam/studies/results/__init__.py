"""What a campaign's runs add up to."""
