"""Values as a person reads them."""


def shown(value: object) -> str:
    """
    >>> shown(0.98765), shown(None), shown(12000), shown(2.5e-7), shown(True)
    ('0.988', 'n/a', '12000', '2.5e-07', 'yes')
    """
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.2g}" if 0 < abs(value) < 0.001 else f"{value:.3f}" if abs(value) <= 1 else f"{value:.1f}"
    return "n/a" if value is None else str(value)
