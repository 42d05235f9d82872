"""The user's own code: ``loading`` finds and names it, ``identity`` tells when it changed, and ``parcel`` ships it."""
