/* What analyze has found, for people and as JSON. Both return a status. */
#ifndef COMMANDS_ANALYZE_REPORT_H
#define COMMANDS_ANALYZE_REPORT_H

#include "index/scan/redundancy.h"

/* `digest_bytes` is for the size of the index that each way would need. */
int analyze_report_print(const struct redundancy *found, size_t digest_bytes);
int analyze_report_print_json(const struct redundancy *found, size_t digest_bytes);

#endif
