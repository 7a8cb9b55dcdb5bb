"""From a tour and routes to what happens in the field: packets, slots, visits, limits and batteries."""
