"""The HTML reports: their parts and charts, and a page for each kind of result."""
