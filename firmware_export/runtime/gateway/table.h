#ifndef TABLE_H
#define TABLE_H

/* Reads a window table from standard input, and prints what restvolt predict prints. */
void predict_table(void);

#endif
