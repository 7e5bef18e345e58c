"""What an installer needs: a sheet of sectors and a sheet of links, as tables, in a report and on a map."""
