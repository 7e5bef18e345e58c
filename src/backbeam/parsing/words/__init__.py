"""Vocabularies for other tools' files: the words for attributes, roles, statuses, link media and folders."""
