"""What a reader assumed or chose on the user's behalf."""

import warnings

import attrs

from cirq_hamsim.errors import InputWarning


@attrs.define
class Notes:
    """Sentences for the user.

    Attributes:
        assumed: Conventions that a description reports, such as the order of labels.
        notable: Choices that also deserve a warning, such as padding.
    """

    assumed: list[str] = attrs.Factory(list)
    notable: list[str] = attrs.Factory(list)

    def extend(self, other: "Notes") -> None:
        """Takes over the sentences of `other`."""
        self.assumed += other.assumed
        self.notable += other.notable

    def warn(self, prefix: str = "") -> None:
        """Issues the notable ones, as from the caller of the public function that calls this."""
        for note in dict.fromkeys(self.notable):
            warnings.warn(prefix + note, InputWarning, stacklevel=3)
