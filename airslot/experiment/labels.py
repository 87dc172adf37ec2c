"""What legends and tables call policies, so that two variants of one never share a name."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

_LONGEST_VALUE = 24


def policy_labels(policies: Sequence[Mapping[str, Any]]) -> list[str]:
    """A different name for each of these policy tables, in their order.

    It is the table's `label`, or else its `name`. Where several have the same, the keys in which
    they differ follow, as in `aloha (send_probability = 0.2)`, and failing that a number. These
    are the user's words: escape them for the page or terminal that shows them.
    """
    plain = [plain_label(policy) for policy in policies]
    labels = []
    for policy, label in zip(policies, plain, strict=True):
        alike = [other for other, same in zip(policies, plain, strict=True) if same == label]
        keys = dict.fromkeys(key for other in alike for key in other if key != "label")
        differing = [key for key in keys if len({written_as(p.get(key)) for p in alike}) > 1]
        marks = ", ".join(_mark(key, policy.get(key)) for key in differing)
        labels.append(f"{label} ({marks})" if marks else label)
    return numbered(labels)


def plain_label(policy: Mapping[str, Any]) -> str:
    """What a policy table is called when it stands alone."""
    label = policy.get("label")
    return label if isinstance(label, str) and label.strip() else str(policy["name"])


def _mark(key: str, value: object) -> str:
    if value is None:
        return f"default {key}"
    text = value if isinstance(value, str) else written_as(value)
    if len(text) > _LONGEST_VALUE:  # paths differ at their ends, and lists anywhere
        text = f"{text[: _LONGEST_VALUE // 2]}...{text[-_LONGEST_VALUE // 2 :]}"
    return f"{key} = {text}"


def written_as(value: object) -> str:
    """Much as TOML has it."""
    return json.dumps(value, ensure_ascii=False, default=str)


def numbered(labels: list[str]) -> list[str]:
    """Those that are the same get #1, #2 and so on."""
    while len(uses := Counter(labels)) < len(labels):
        seen = Counter[str]()
        for index, label in enumerate(labels):
            if uses[label] > 1:
                seen[label] += 1
                labels[index] = f"{label} #{seen[label]}"
    return labels
