"""`ofdm`: OFDM with Alamouti coding."""
