"""Radio equipment as data: profiles, and tables of modulation and coding schemes."""
