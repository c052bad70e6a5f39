"""What maps, legends and figures show: their colours, class breaks, units and captions."""
