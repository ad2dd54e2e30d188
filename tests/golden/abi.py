"""abi.py HEADER: writes a C program that prints what a built program has taken from the header."""
import re
import sys

with open(sys.argv[1]) as file:
    header = re.sub(r"/\*.*?\*/", "", file.read(), flags=re.S)
print("#include <fhfec.h>\n#include <stdio.h>\nint main(void)\n{")
for declaration in re.findall(r"^(?:typedef )?\w[\w *]*\bfhfec_\w+\(.*?\);", header, re.S | re.M):
    types = re.sub(r"(?<=[ *])\w+(?=[,)])", "", " ".join(declaration.split()))
    print(f'puts("{types}");')
for name in sorted(set(re.findall(r"\bFHFEC_\w+", header)) - {"FHFEC_H"}):
    print(f'printf("{name} = %lld\\n", (long long){name});')
for struct, body in re.findall(r"^struct (\w+) \{(.*?)^\};", header, re.S | re.M):
    for member in re.findall(r"(\w+)(?:\[\w+\])?;", body):
        print(f'printf("{struct}.{member} at %zu, %zu bytes\\n",'
              f" offsetof(struct {struct}, {member}),"
              f" sizeof(((struct {struct} *)0)->{member}));")
    # The caller allocates it, and the library cannot learn its size.
    if struct in ("fhfec_cursor", "fhfec_error"):
        print(f'printf("{struct} has %zu bytes\\n", sizeof(struct {struct}));')
print("}")
