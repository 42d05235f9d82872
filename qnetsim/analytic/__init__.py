"""Mathematics, with no I/O. Start at ``paper``; the other folders make its promise exact, and carry it further."""
