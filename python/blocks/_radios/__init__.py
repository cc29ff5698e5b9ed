"""Opening and tuning a radio, through gr-uhd or gr-soapy."""
