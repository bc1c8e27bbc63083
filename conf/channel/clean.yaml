# nbswave's render as it is.
{}
