from tools.reference import FOLDER, PARTS, current

for page in PARTS:
    (FOLDER / page).write_text(current(page), "utf-8", newline="\n")
