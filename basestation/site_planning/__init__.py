"""From a site to a planning problem and back: generations, refusals and the forecast."""
