"""The building blocks of every report and map: the page, the theme, the network's chart, GeoJSON and KML."""
