"""The paper's study, and campaigns."""
