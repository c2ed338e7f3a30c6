"""Why a real chip answered otherwise than its model: a reset, a time-out or another part."""
