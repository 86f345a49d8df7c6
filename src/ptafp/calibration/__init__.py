"""What the searches achieve on injected sources: limits, campaigns, forecasts and simulations."""
