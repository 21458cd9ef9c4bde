// The field table as types, so that tsc rejects a misspelt field, or one that is read as the wrong kind.
import type { FIELD_TABLE } from "./table.js";

export type RecordName = keyof typeof FIELD_TABLE;

/** The table's entries for a record. For a union of records, only the fields that all of them have. */
export type FieldEntries<Owner extends RecordName> = (typeof FIELD_TABLE)[Owner]["fields"];

/** The names of a record's fields, or only of those whose PGL type is `Type`. */
export type FieldName<Owner extends RecordName, Type extends string = string> = string &
  {
    [Name in keyof FieldEntries<Owner>]: FieldEntries<Owner>[Name] extends { type: Type } ? Name : never;
  }[keyof FieldEntries<Owner>];

export type FieldEntry<Owner extends RecordName, Name> = FieldEntries<Owner>[Name &
  keyof FieldEntries<Owner>];

/** The PGL type of a field, or of its items if it is a list. */
export type ItemType<Owner extends RecordName, Name> =
  FieldEntry<Owner, Name> extends { type: infer Type }
    ? Type extends `${infer Item}[]`
      ? Item
      : Type
    : never;

/** A field of type `Type` in a record or in a record inside it, such as `client_side.hosts`. */
export type FieldPath<Owner extends RecordName, Type extends string> =
  | FieldName<Owner, Type>
  | {
      [
        Name in FieldName<Owner, RecordName>
      ]: `${Name}.${FieldName<ItemType<Owner, Name> & RecordName, Type>}`;
    }[FieldName<Owner, RecordName>];
