"""The editable `Model`, and the steps that turn its sites and links into a frozen `Network`."""
