"""Real-time pointing and range gates for satellite laser ranging. The public Python names are in `rangegate.client`."""
