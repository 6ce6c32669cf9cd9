"""Laws of default times: subordinators, common shocks, contagion and term structures."""
