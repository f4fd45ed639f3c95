// This script lets the reader see the claims with one verdict alone.

function showClaims() {
  const buttons = document.querySelectorAll("#claims button");
  const chosenVerdict = () => chosen("claims", [[""], ...[...buttons].map(({ value }) => [value])]);
  for (const button of buttons) {
    button.onclick = () => choose("claims", button.value === chosenVerdict() ? [] : [button.value], "claims");
  }
  watch(chosenVerdict, () => {
    const verdict = chosenVerdict();
    for (const button of buttons) button.ariaPressed = button.value === verdict;
    for (const claim of document.querySelectorAll("#claims li")) claim.hidden = verdict && claim.dataset.verdict !== verdict;
    for (const folded of document.querySelectorAll("#claims details")) {
      folded.hidden = !folded.querySelector("li:not([hidden])");
      folded.open = Boolean(verdict);
    }
  });
}
